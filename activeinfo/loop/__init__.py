"""The ask/tell loop."""
