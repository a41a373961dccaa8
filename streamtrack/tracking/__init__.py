"""The engine: clicks and the progress of time go in, tracks come out. It does no I/O and reads no clock."""
