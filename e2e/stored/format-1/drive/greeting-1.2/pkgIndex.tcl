if {![package vsatisfies [package provide Tcl] 8.5-]} {return}
package ifneeded greeting 1.2 [list source [file join $dir greeting.tcl]]
