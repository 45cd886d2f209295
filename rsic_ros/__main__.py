"""Lets `python -m rsic_ros` stand for `rsic`."""

from rsic_ros.cli.main import main

if __name__ == '__main__':
    main()
