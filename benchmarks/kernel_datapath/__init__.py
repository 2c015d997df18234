"""The switch driver on the kernel datapath, in a virtual machine."""
