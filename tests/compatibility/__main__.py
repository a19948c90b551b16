"""Records a release. The simulator's process runs this file too, and cannot import what the recorder does."""

if __name__ == "__main__":
    from tests.compatibility.record import main

    main()
