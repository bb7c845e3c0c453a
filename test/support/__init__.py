"""What several tests share: scenes, sample files, launched graphs and the double of MoveIt."""
