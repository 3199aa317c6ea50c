import jax


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section(f"{jax.devices()[0].device_kind}, with JAX {jax.__version__}")
    terminalreporter.line(
        f"{'':17} {'error':>9} {'device (ms)':>12} {'CPU (ms)':>12} {'speed-up':>9}"
    )
    for outcome in ("passed", "failed"):
        for report in terminalreporter.getreports(outcome):
            for _, row in report.user_properties:
                terminalreporter.line(row)
