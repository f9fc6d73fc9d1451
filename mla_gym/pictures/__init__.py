"""Pictures. matplotlib is loaded when the first one is drawn, and its backend and style are left alone."""
