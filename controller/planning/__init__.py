"""From an order to a plan, or to a refusal before anything moves."""
