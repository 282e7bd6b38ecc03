"""What the devices sense: the ground, the antennas in it, and the hand on the cable."""
