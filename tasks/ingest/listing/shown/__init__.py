"""What a spreadsheet program shows in a cell, where that is not the stored value. There is one module for each format.

calamine gives the values. It gives an error, and a formula that was never calculated, as an empty cell, and it does not
say that 0.18 is shown as 18%.
"""
