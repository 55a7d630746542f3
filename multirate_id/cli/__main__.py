"""`python -m multirate_id.cli`."""

from multirate_id.cli import main

raise SystemExit(main())
