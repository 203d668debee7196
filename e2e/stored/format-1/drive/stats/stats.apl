∇z←st∆mean v
 z←(base∆sum v)÷1⌈⍴,v
∇
