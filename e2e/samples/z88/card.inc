; A one-bank card with one popdown, which shows `message` until a key is pressed.
; The file that includes this defines hot_key, son, son_bank, name, name_end, message and card_id.

dor:    db 0, 0, 0              ; parent
        db 0, 0, 0              ; brother
        dw son
        db son_bank
        db $83, name_end - dor - 10
        db '@', 18, 0, 0, hot_key, 0
        dw 0, 0, 0              ; overhead, unsafe and safe workspace
        dw start
        db 0, 0, 0, $3f         ; only segment 3 is bound
        db 9, 0                 ; a good popdown
        db 'H', 12
        dw dor                  ; no topics, commands, help or tokens
        db $3f
        dw dor
        db $3f
        dw dor
        db $3f
        dw dor
        db $3f
        db 'N', name_end - name
