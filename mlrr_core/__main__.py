from mlrr_core._cli.main import main

main()
