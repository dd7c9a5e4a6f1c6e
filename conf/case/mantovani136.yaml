# @package _global_
case: mantovani136
