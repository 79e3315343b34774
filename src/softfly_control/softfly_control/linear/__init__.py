"""The linear model about the hover, with its LQR and its tube."""
