import csv
import io


def rows(text):
    """What a command wrote with --csv."""
    return list(csv.DictReader(io.StringIO(text)))
