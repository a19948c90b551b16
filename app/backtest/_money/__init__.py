"""The business case: a backtest at a site that pays for its electricity, or shares its connection with a building."""
