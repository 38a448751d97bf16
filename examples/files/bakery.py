"""A program that reads bakery.ini and writes results.csv, as many simulators do. How many loaves should be baked?

simselect run study.toml --jobs 2 --template bakery.ini --results results.csv -- python bakery.py
"""

import configparser
import csv
import random
from pathlib import Path

config = configparser.ConfigParser()
config.read("bakery.ini")
shop, run = config["shop"], config["run"]
loaves, days = shop.getint("loaves"), run.getint("days")

demand = random.Random(run.getint("seed"))
sold = sum(min(max(round(demand.gauss(100, 20)), 0), loaves) for _ in range(days)) / days
profit = sold * shop.getfloat("price") - loaves * shop.getfloat("cost")

with Path("results.csv").open("w", newline="") as file:
    csv.writer(file).writerows([("profit", "unsold"), (profit, loaves - sold)])
