from hypothesis import HealthCheck, settings

# Seeded, so that a failure repeats; no deadline, since a first call may compile a kernel.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
