"""The main window and its parts: tool bar, menus, docks, status bar and saved state."""
