"""TWIME, the derivatives market's binary protocol for orders."""
