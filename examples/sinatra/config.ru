require "./app"
run Numbers
