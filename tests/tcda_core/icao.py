"""The troposphere of the ICAO standard atmosphere."""


def standard_pressure(height):
    return 101325.0 * (1.0 - 0.0065 * height / 288.15) ** 5.25588


def standard_temperature(pressure):
    return 288.15 * (pressure / 101325.0) ** (1.0 / 5.25588)
