"""FIX 4.4, in the derivatives market's dialect."""
