"""What FIX and TWIME share: numbered messages that outlast a link, and reports on orders."""
