"""``python -m geosar_cli``, the same as ``geosar``."""

from geosar_cli.main import main

main()
