from conicbundle.cli.main import main

raise SystemExit(main())
