; nasm -f bin HELLO.ASM -o HELLO.COM
        org 100h
        mov dx, greeting
        mov ah, 9
        int 21h
        mov bx, 1               ; standard output
        mov cl, [80h]           ; the command tail and its length
        xor ch, ch
        jcxz done
        mov dx, 81h
        mov ah, 40h
        int 21h
done:   mov dx, line_end
        mov ah, 9
        int 21h
        mov ax, 4c00h
        int 21h
greeting: db 'Hello from Oldstock$'
line_end: db 13, 10, '$'
