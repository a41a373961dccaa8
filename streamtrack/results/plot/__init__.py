"""Azimuth and elevation against time: `scene` thins a stream to what a picture can show, and `figure` draws it."""
