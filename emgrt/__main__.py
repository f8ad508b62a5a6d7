from emgrt.cli import main

main()
