# shout.tcl - Says things loudly

proc shout {text} {
    return "[string toupper $text]!"
}

package provide shout 1.0
