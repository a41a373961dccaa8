"""The other end of the daemon's sockets: sending it clicks, and watching what it publishes."""
