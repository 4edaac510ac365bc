from meadcast.cli import main

raise SystemExit(main())
