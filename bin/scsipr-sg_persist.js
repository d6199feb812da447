#!/usr/bin/env node
require('./launch.js').load('sg-persist').main(process.argv.slice(2));
