"""Complex orders: packages of option legs, which trade with each other and with the legs' own books."""
