"""What the tests of `weft-lab replay` need: captures to play, and a second reading of any."""
