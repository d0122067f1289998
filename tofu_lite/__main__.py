from .running.cli import main

raise SystemExit(main())
