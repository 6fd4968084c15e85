"""What the user can ask of the equipment, one module for each capability."""
