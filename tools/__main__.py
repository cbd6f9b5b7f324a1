from talkover.tools.cli import main

main()
