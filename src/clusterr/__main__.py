from clusterr.cli import main

raise SystemExit(main())
