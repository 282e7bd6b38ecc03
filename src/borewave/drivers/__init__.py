"""Wire protocols of radars and depth encoders."""
