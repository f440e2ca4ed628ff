"""The functions that programs call. The command line is a thin layer over them."""
