"""What each camera could see: its field of view, and its depth along every sight line."""
