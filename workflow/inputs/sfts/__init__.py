"""SFT files, through LALSuite's own reader."""
