"""The daemon: sockets, clocks and storage around the engine."""
