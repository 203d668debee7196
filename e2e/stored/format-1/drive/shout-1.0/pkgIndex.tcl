package ifneeded shout 1.0 [list source [file join $dir shout.tcl]]
