"""The FITS files of lalpulsar_WeaveSetup and lalpulsar_Weave."""
