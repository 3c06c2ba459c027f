"""The Pyomo model: schedules as paths through states, and reliability as a flow."""
