; Echoes a line from the keyboard, says how the mouse was clicked, and then sounds a tone for ever.
        org 100h
        mov dx, ask_for_keys
        call print
        mov di, line
key:    xor ah, ah              ; read a key
        int 16h
        stosb
        cmp al, 13
        jne key
        mov byte [di], '$'
        mov dx, line
        call print

        xor ax, ax              ; reset the mouse
        int 33h
        mov dx, ask_for_click
        call print
mouse:  hlt
        mov ax, 3               ; the buttons to BX, the column to CX
        int 33h
        cmp bx, 2
        jne mouse
        cmp cx, 320
        jb mouse
        mov dx, clicked
        call print

        mov al, 0b6h            ; a square wave of about 440 Hz from timer 2
        out 43h, al
        mov ax, 2712
        out 42h, al
        mov al, ah
        out 42h, al
        in al, 61h              ; connect the speaker to it
        or al, 3
        out 61h, al
idle:   hlt
        jmp idle

print:  mov ah, 9
        int 21h
        ret

ask_for_keys:  db 'Type:', 13, 10, '$'
ask_for_click: db 13, 10, 'Click:', 13, 10, '$'
clicked:       db 'right button, right half', 13, 10, '$'
line:
