; nasm -f bin BELL.ASM -o BELL.COM
        org 100h
        mov dl, 7
        mov ah, 2
        int 21h
        ret
