"""Linear matrix inequalities as coefficient arrays: compiling, solving and verifying. Internal."""
