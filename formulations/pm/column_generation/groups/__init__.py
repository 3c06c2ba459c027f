"""Small groups of components, whose best joint schedule backward induction can find."""
