"""A link's life: establishing, control state, asking and probing, and carrying out the plan."""
