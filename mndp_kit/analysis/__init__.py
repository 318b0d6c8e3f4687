"""Every figure that we report: times, gains, appraisals, sweeps and comparisons of methods."""
