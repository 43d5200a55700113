"""Other engines, each set up as well as we know how. They compute only the excursion."""
