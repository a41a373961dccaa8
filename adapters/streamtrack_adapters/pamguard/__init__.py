"""PAMGuard's click detector: its binary files, finished or growing, and its Network Sender."""
