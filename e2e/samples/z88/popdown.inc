; The popdown's code, and the card's header.

start:  ld hl, window
        db $e7, $09, $3a        ; GN_Sop
        ld hl, message
        db $e7, $09, $3a
        db $e7, $2a             ; OS_In
        xor a
        db $e7, $21             ; OS_Bye
window: db 1, '7', '#', '1', 33, 32, 32 + 50, 32 + 8, $81
        db 1, '2', 'C', '1', 13, 10, 0

        ds $ffc0 - $, $ff
        db 0, 0, 0, 0, 0, 0
        dw dor
        db $3f, $13, 8, 'N', 5
        db "APPL", 0, $ff
        ds 37, 0
        dw card_id
        db 3, $80, 1, 0
        db "OZ"
