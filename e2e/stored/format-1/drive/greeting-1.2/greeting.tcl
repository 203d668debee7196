# greeting.tcl - Greets someone by name

package require shout 1

proc greeting {name} {
    return [shout "hello, $name"]
}

package provide greeting 1.2
