"""What VRP and ZOP share: flat layers under air, and the rays through them."""
