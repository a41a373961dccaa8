"""Live tracking of beaked whales from the directions of their echolocation clicks."""
