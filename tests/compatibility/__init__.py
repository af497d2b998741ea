"""What a later release must keep: the pins in pins/, and the homes in homes/."""
