"""What a game is: its parameters, its functions of the state, and the electorate."""
