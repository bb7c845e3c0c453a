# A value that its message has no field for. A new field would change the message's type and break
# every deployed client; a new entry does not.
string name
string dtype    # as NumPy spells it: "<f8"
uint32[] shape  # empty for one number
uint8[] data    # row by row
