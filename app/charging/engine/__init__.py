"""The compiled loops behind every decision. Use them through `app.charging.site`.

Power is in whole watts, time in whole epoch seconds and energy in joules, so sums are exact. Start reading at `book`,
which has the data, and `events`, which has what can happen to it. docs/development.md explains the words.
"""
