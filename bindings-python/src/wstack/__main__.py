"""`python -m wstack` is the `wstack` command."""

from ._command import main

raise SystemExit(main())
