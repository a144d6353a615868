"""From stored sweeps to results, reports and exports."""
