"""Loop, common-branch and prohibited-group vectors; keys to open branches and back."""
