"""Label setting: forward through the periods, with every state that may still pay."""
