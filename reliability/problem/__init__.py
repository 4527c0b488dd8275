"""Problems: variables, designs, limit states, systems, models and the problem file."""
