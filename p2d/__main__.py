from p2d.cli.main import main

main()
